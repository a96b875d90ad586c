"""Forward-backward splitting as a user would write it, and variants of it with other members."""

from splitbench import Method


class Forward(Method):
    needs = ("f.gradient", "g.prox")

    def step(self, x):
        return self.g.prox(x - self.tau * self.f.gradient(x), self.tau)

    def max_step(self):
        return 2 * self.alpha


def variant(**members):
    return type("Mine", (Forward,), members)
