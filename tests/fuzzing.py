"""Seeded damage to JSON documents."""

import copy
import random

ODD_VALUES = [None, True, -1, 0, 7, 10**30, 10**400, 0.5, 1e308, "", "x", "nan", [], {}, [[]], [0]]


def mutants(document, count):
    """Copies of `document`, each with one value somewhere replaced, repeated or removed."""
    rng = random.Random(0)
    for _ in range(count):
        mutant = parent = copy.deepcopy(document)
        while True:
            key = (
                rng.choice(list(parent)) if isinstance(parent, dict) else rng.randrange(len(parent))
            )
            if not (isinstance(parent[key], dict | list) and parent[key] and rng.random() < 0.85):
                break
            parent = parent[key]
        action = rng.random()
        if action < 0.2:
            del parent[key]
        elif action < 0.3 and isinstance(parent, list):
            parent.append(parent[key])
        else:
            parent[key] = rng.choice(ODD_VALUES)
        yield mutant
