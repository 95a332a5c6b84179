"""The step that both doors share: find what a request needs, and ask the chain for each."""

from __future__ import annotations

import logging

from authzmw.core.perm import Visit
from authzmw.core.resource import describe
from authzmw.errors import BadRequest, FileError, InvalidValue, Unavailable
from authzmw.routes.plan import Need, Plan, Refused, refuse_false_child
from authzmw.routes.request import Request
from authzmw.routes.router import Router

REPORT_ONLY_WARNING = "REPORT-ONLY MODE IS ON: requests that the rules deny are logged and let through."


def admit(visit: Visit, router: Router, request: Request, anonymous: bool) -> Plan | None:
    """The request's plan if it may pass, else None. Raises `BadRequest` and `Unavailable`."""
    chain = visit.chain
    visit.request = f"{request.method} {request.path}"
    if visit.report_only:
        chain.logs.once(logging.WARNING, "report-only", REPORT_ONLY_WARNING)
    try:
        plan = router.plan(request)
        if visit.username == "anonymous" and plan.needs_login(anonymous):
            chain.logs.refusal(visit, "a login is required")
            return None
        if not plan.needs:
            chain.ready()
        for need in plan.needs:
            refuse_false_child(need)
            if not (chain.allows(visit, need[0], need[1], need[2]) or _met_otherwise(visit, need)):
                return _overlooked(visit, f"{need.action} on {describe(need.resource)}")
    except InvalidValue as error:  # a version or realm taken from the URL
        raise BadRequest(str(error)) from None
    except FileError as error:  # a repository that a route had to look into
        raise Unavailable(chain.report(error)) from None
    except Refused as refusal:
        chain.ready()
        chain.logs.refusal(visit, str(refusal))
        return _overlooked(visit, str(refusal))
    return plan


def _met_otherwise(visit: Visit, need: Need) -> bool:
    return any(visit.chain.allows(visit, *other[:3]) for other in need.instead)


def _overlooked(visit: Visit, what: str) -> Plan | None:
    if not visit.report_only:
        return None
    visit.chain.logs.would_deny(visit, what)
    return Plan()
