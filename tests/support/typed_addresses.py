"""Real addresses as callers and shops write them, and addresses that do not exist."""

import csv
import math
import random
import string
from typing import NamedTuple

from evrp_model.geo.projection import Earth

NAMES = "Müller AG", "Familie Beck", "z.H. Frau Wolf", "Garage Frick", "c/o Anna Berg"
FLOORS = "2. Stock", "3. OG", "Top 4", "1st floor", "Whg. 12"
NO_STREETS = "Zwergnasenweg", "Rue Imaginaire", "Mondscheinallee", "Karl-Valentin-Platz"


class Tally(NamedTuple):
    placed: int  # within 50 m
    sure: int
    wrong_and_sure: int


def doors_in(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def with_slip(word, rng):
    """The word with one letter dropped, doubled, swapped with the next, or wrong."""
    at = rng.randrange(1, len(word) - 1)
    changed = "", word[at] * 2, None, rng.choice(string.ascii_lowercase)
    if (letters := rng.choice(changed)) is None:
        return word[:at] + word[at + 1] + word[at] + word[at + 2 :]
    return word[:at] + letters + word[at + 1 :]


def misspelt(door, rng):
    street, number, town = door["street"], door["house_number"], door["town"]
    if rng.random() < 0.4:
        street = street.replace("trasse", rng.choice(("tr.", "tr", "traße"))).replace(
            "platz", "pl."
        )
    if rng.random() < 0.5:
        plain = rng.choice((("ae", "oe", "ue"), "aou"))
        street = street.translate(dict(zip(map(ord, "äöü"), plain, strict=True)))
    if rng.random() < 0.5 and len(street) > 3:
        street = with_slip(street, rng)
    if rng.random() < 0.15:
        town = with_slip(town, rng)
    parts = [f"{street} {number}" if rng.random() < 0.7 else f"{number} {street}"]
    parts = [rng.choice(NAMES)] * (rng.random() < 0.3) + parts
    parts += [rng.choice(FLOORS)] * (rng.random() < 0.3)
    parts.append(rng.choice((f"{door['postcode']} {town}",) * 2 + (town, door["postcode"])))
    text = rng.choice((", ", ", ", " ")).join(parts)
    return rng.choice((text, text, text.lower(), text.upper()))


def made_up(door, rng):
    """An address like this one, but with a number, a street or a town that the map lacks."""
    street, number, town = (
        door["street"],
        door["house_number"],
        f"{door['postcode']} {door['town']}",
    )
    return rng.choice(
        (
            f"{street} {rng.randrange(700, 999)}, {town}",
            f"{street} {number}x, {town}",
            f"{rng.choice(NO_STREETS)} {number}, {town}",
            f"Allerhinterste {street} {number}, {town}",
            f"{street} {number}, {rng.choice(('8001 Zürich', 'Bregenz', '6800'))}",
        )
    )


def tally(finder, doors, seed, count):
    rng, placed, sure, wrong = random.Random(seed), 0, 0, 0
    for door in rng.sample(doors, count):
        for match in finder.find(misspelt(door, rng))[:1]:
            off = Earth(float(door["lat"]), float(door["lon"])).inward(match.lat, match.lon)
            is_right = math.hypot(*off) <= 0.05
            placed, sure = placed + is_right, sure + (not match.doubt)
            wrong += not (is_right or match.doubt)
    return Tally(placed, sure, wrong)


def sure_of_made_up(finder, doors, seed, count):
    rng = random.Random(seed)
    texts = (made_up(door, rng) for door in rng.sample(doors, count))
    return [text for text in texts if any(not match.doubt for match in finder.find(text))]
