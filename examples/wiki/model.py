"""The wiki's data, kept in memory. The policies read `readonly`, `author`, `reporter` and `owner` from it."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass
class Attachment:
    author: str
    content: bytes


@dataclass
class WikiPage:
    text: str
    readonly: bool = False
    attachments: dict[str, Attachment] = field(default_factory=dict)


@dataclass
class Comment:
    author: str
    text: str


@dataclass
class Ticket:
    reporter: str
    owner: str
    fields: dict[str, str]
    comments: list[Comment] = field(default_factory=list)


def sample_pages() -> dict[str, WikiPage]:
    return {
        "WikiStart": WikiPage("Anyone may read this page, and anyone logged in may change it."),
        "Rules": WikiPage("This page is read-only: changing it takes WIKI_ADMIN.", readonly=True),
        "Plans": WikiPage("Only staff see this page.", attachments={"budget.txt": Attachment("sally", b"42\n")}),
    }


def sample_tickets() -> dict[int, Ticket]:
    fields = {"description": "Dividing by zero crashes calc.", "priority": "high", "cc": "sally"}
    return {1: Ticket("guest", "harry", fields, [Comment("sally", "It happens with -0 as well.")])}
