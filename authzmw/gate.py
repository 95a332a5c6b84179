"""The one walk from a request to a verdict. Every door and every command that judges a request comes here."""

from __future__ import annotations

import logging
from dataclasses import dataclass

from authzmw.core.chain import Chain
from authzmw.core.decision import Decision
from authzmw.core.perm import Groups, Visit
from authzmw.core.resource import describe
from authzmw.errors import BadRequest, FileError, InvalidValue, Unavailable
from authzmw.routes.door import Door, Environ, is_subrequest
from authzmw.routes.plan import PREFLIGHT, Need, Plan, Refused, refuse_false_child
from authzmw.routes.request import Request
from authzmw.routes.router import Router

REPORT_ONLY_WARNING = "REPORT-ONLY MODE IS ON: requests that the rules deny are logged and let through."


class Verdict:
    """`refusal` says why not. `status` is set when the request could not be judged as it was sent."""

    allowed = False
    refusal = ""
    status: int | None = None
    plan = Plan()
    decisions: tuple[Decision, ...] = ()  # one for each need, if reasons were asked for
    request: Request  # once it has been read

    def __init__(self, visit: Visit) -> None:
        self.visit = visit


@dataclass(frozen=True)
class Gate:
    """`anonymous` is whether a visitor who has not logged in may have more than the public routes."""

    chain: Chain
    router: Router
    anonymous: bool = True
    report_only: bool = False
    pass_preflight: bool = False

    def judge(
        self, user: str | None, door: Door, environ: Environ, *, reasons: bool = False, groups: Groups | None = None
    ) -> Verdict:
        """Raises `Unavailable`."""
        return self.admit(self.chain.visit(user, groups), door, environ, reasons)

    def admit(self, visit: Visit, door: Door, environ: Environ, reasons: bool = False) -> Verdict:
        """The route says what the request needs, and the chain must grant all of it."""
        chain, verdict = self.chain, Verdict(visit)
        prefix, path = door.locate(environ)
        visit.is_follow_up = door.has_subrequests and is_subrequest(environ)
        if self.report_only:
            visit.report_only = True
            chain.logs.once(logging.WARNING, "report-only", REPORT_ONLY_WARNING)
        try:
            verdict.request = request = Request(environ, door, prefix, path)
            visit.request = f"{request.method} {request.path}"
            is_preflight = self.pass_preflight and door.trims_preflights and request.is_preflight
            plan = PREFLIGHT if is_preflight else self.router.plan(request)
            if visit.username == "anonymous" and plan.needs_login(self.anonymous):
                return self._turn_away(verdict, "a login is required")
            if not plan.needs:
                chain.ready(visit)
            for need in plan.needs:
                refuse_false_child(need)
                if not self._is_met(need, verdict, reasons):
                    verdict.refusal = verdict.refusal or f"{need.action} on {describe(need.resource)}"
                    if not reasons:
                        chain.tell_why(visit, need.action, need.resource, need.scope)
                        break
        except (BadRequest, InvalidValue) as error:  # the second for a version or realm taken from the URL
            visit.request = visit.request or f"{environ.get('REQUEST_METHOD')} {path[:200]}"
            verdict.status = error.status if isinstance(error, BadRequest) else 400
            return self._turn_away(verdict, str(error))
        except FileError as error:  # a repository that a route had to look into
            raise Unavailable(chain.report(error)) from None
        except Refused as refusal:
            chain.ready()
            self._turn_away(verdict, str(refusal))
        else:
            if not verdict.refusal:
                verdict.allowed, verdict.plan = True, plan
                return verdict
        if self.report_only:
            chain.logs.would_deny(visit, verdict.refusal)
            verdict.allowed = True
        return verdict

    def _is_met(self, need: Need, verdict: Verdict, reasons: bool) -> bool:
        ask, visit = self.chain.explain if reasons else self.chain.allows, verdict.visit
        answer = ask(visit, need.action, need.resource, need.scope)
        if not answer:
            answer = next(filter(None, (ask(visit, n.action, n.resource, n.scope) for n in need.instead)), answer)
        if isinstance(answer, bool):
            return answer
        verdict.decisions += (answer,)
        return answer.allowed

    def _turn_away(self, verdict: Verdict, reason: str) -> Verdict:
        verdict.refusal, verdict.decisions = reason, ()
        self.chain.logs.refusal(verdict.visit, reason)
        return verdict
