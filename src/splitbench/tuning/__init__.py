"""The search for a method's best step and parameters, and the rules that predict a step."""
