"""Write the generated parts of the pages in docs/, and count the words that are not generated."""

from scripts.manual.pages import PAGES, filled, written_words

for page in PAGES:
    page.write_text(filled(page.read_text("utf-8")), "utf-8")
words = sum(written_words(page.read_text("utf-8")) for page in PAGES)
print(f"The manual has {words:,} written words.")
