"""Writes reviews.csv, which has 25,000 IMDB reviews (Maas et al. 2011) and their sentiments.

The reviews come with the ``examples`` extra.
"""

import csv

from imdb import reviews


def main() -> None:
    texts, labels = reviews()
    sentiments = ["positive" if label else "negative" for label in labels]
    with open("reviews.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("review", "sentiment"), *zip(texts, sentiments, strict=True)])


if __name__ == "__main__":
    main()
