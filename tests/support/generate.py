"""Seeded access files over a vocabulary small enough for rules to collide."""

import itertools

USERS = ["ann", "bob", "cy", "Ann", "zoë"]
NAMES = ["a", "b", "ab", "ba", "a.c", "é"]
PATTERNS = ["*", "**", "a*", "*b", "*.c", "?", "a?", "*a*", "??", "a*b", "\\a", "*\\*", "***", "[a*"]
ACTIONS = ["WIKI_VIEW", "WIKI_MODIFY", "WIKI_ADMIN", "TICKET_MODIFY", "TICKET_APPEND", "TRAC_ADMIN", "FILE_VIEW"]
SECTIONS = [
    *("*", "*:*", "wiki:*", "wiki:A", "wiki:A*", "wiki:AB", "wiki:*B", "wiki:A@1", "wiki:*@2", "wiki:?", "wiki:[AB]B"),
    *("wiki:[!A]*", "wiki:A/*", "wiki:A@*/attachment:*", "*/attachment:f", "ticket:*", "ticket:1", "ticket:[0-9]"),
    *("repository:r@*", "repository:@*", "repository:*@*/source:t/*@*", "repository:r@*/source:t/a@1"),
    *("repository:r@*/source:*/s/*", "repository:r*/source:t/*@1", "wiki:A@*", "wiki:é*"),
]


def svn_sections(rng, globs=True, odd=False):
    """[(header, [lines])], with the groups first."""
    groups = [
        f"g{n} = " + ", ".join(rng.sample([*USERS, "&al", *(f"@g{k}" for k in range(n))], rng.randint(0, 3)))
        for n in range(3)
    ]
    sections = {"groups": groups, "aliases": [f"al = {rng.choice(USERS)}"]}
    for _ in range(rng.randint(0, 7)):
        is_glob = globs and rng.random() < 0.5
        path = "/".join(rng.choice(NAMES + PATTERNS * is_glob) for _ in range(rng.randint(0, 3)))
        header = ":glob:" * is_glob + rng.choice(["", "", "", "x:", "y:"]) + "/" + path
        sections[header] = [svn_entry(rng, odd) for _ in range(rng.randint(0, 3))]
    return list(sections.items())


def svn_entry(rng, odd=False):
    who = rng.choice([*USERS, "@g0", "@g1", "@g2", "&al", "$anonymous", "$authenticated", "*", "*", "*"])
    inverted = "~" * (who != "*" and rng.random() < 0.15)
    rights = rng.choice(["", "r", "rw", *(["wr", "r w", "rr", "r\n  w", "\n\tr"] if odd else [])])
    return f"{inverted}{who}{rng.choice([' = ', '=', ': ', ' :']) if odd else ' = '}{rights}"


def svn_paths(depth, names=NAMES):
    return ["/" + "/".join(parts) for size in range(depth + 1) for parts in itertools.product(names, repeat=size)]


def policy_sections(rng, headers=SECTIONS):
    groups = [
        f"g{n} = " + ", ".join(rng.sample([*USERS, "anonymous", *(f"@g{k}" for k in range(n))], rng.randint(0, 3)))
        for n in range(3)
    ]
    chosen = rng.sample(headers, rng.randint(0, min(6, len(headers))))
    return [("groups", groups), *((header, policy_entries(rng)) for header in chosen)]


def policy_entries(rng):
    keys = rng.sample([*USERS, "@g0", "@g1", "@g2", "@nobody", "*", "anonymous", "authenticated"], rng.randint(0, 3))
    return [
        f"{key} = " + ", ".join(rng.choice(["", "", "!"]) + a for a in rng.sample(ACTIONS, rng.randint(0, 3)))
        for key in keys
    ]


def policy_resources():
    """Each as [(realm, id, version), ...], from parent to child."""
    versions = [None, "1", "2"]
    pages = [[("wiki", name, v)] for name in ("A", "B", "AB", "BB", "AxB", "A/B", "é", "Other", None) for v in versions]
    tickets = [[("ticket", number, None)] for number in ("1", "2", "10", None)]
    attachments = [[*parent, ("attachment", name, None)] for parent in pages[::2] + tickets[:2] for name in "fg"]
    sources = [
        [("repository", repository, None), ("source", path, v)]
        for repository in ("r", "", "rr")
        for path in ("t", "t/a", "t/s/a", "u/s/a", "u")
        for v in versions[:2]
    ]
    return [
        [],
        *pages,
        *tickets,
        *attachments,
        *sources,
        [("repository", "r", None)],
        [("wiki", "A", None), ("wiki", "B", None)],
    ]


def as_resource(levels, kind):
    resource = None
    for realm, name, version in levels:
        resource = kind(realm, name, version, resource)
    return resource


def text_of(sections):
    return "".join(f"[{header}]\n" + "".join(line + "\n" for line in lines) for header, lines in sections)
