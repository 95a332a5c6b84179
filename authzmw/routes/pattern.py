"""Routes that name their own URL pattern, resource and actions."""

from __future__ import annotations

import re
from collections.abc import Iterator

from authzmw.errors import BadRequest, InvalidValue, quoted
from authzmw.routes.fields import NO_FIELDS, Fields
from authzmw.routes.paths import refuse_backslash
from authzmw.routes.plan import PUBLIC, Need, Plan, Refused
from authzmw.routes.request import Request
from authzmw.routes.route import Route
from authzmw.routes.template import Template, Values, plain_number

_PLACEHOLDER = re.compile(r"\{([A-Za-z_]\w*)(?::(\w+))?\}")
_SHAPES = {None: "[^/]+", "int": "[0-9]{1,30}", "path": ".+"}


class Pattern:
    def __init__(self, route: Route) -> None:
        self.route = route
        self.template = Template(route.resource or "")
        self._fields = [name[1:] for name in self.template.names if name[0] == "?"]
        self._numbers: list[str] = []
        self._regex = self._compile(route.path.rstrip("/"))
        for name in self.template.names:
            if name[0] != "?" and name not in self._regex.groupindex:
                raise InvalidValue(f"the resource uses {{{name}}}, which the route's path does not have")

    def plan(self, request: Request) -> Plan | None:
        """None if the URL is not this route's."""
        found = self._regex.fullmatch(request.path.rstrip("/"))
        if found is None:
            return None
        refuse_backslash(request.path)
        route = self.route
        if route.public:
            return PUBLIC
        methods, method = route.methods, request.method
        actions = methods.get(method) or (method == "HEAD" and methods.get("GET")) or methods.get("ANY")
        if not actions:
            raise Refused(f"the route {route.path} has no action for this method")
        values: Values = found.groupdict()
        for name in self._numbers:
            values[name] = plain_number(found[name])
        if request.query is not NO_FIELDS:
            self._add_fields(values, request.query)
        resource = self.template.fill(values)
        needs = [Need(action, resource, "tree" if route.recursive else "self") for action in actions]
        return Plan(self._with_form(needs, values, request) if request.has_form else needs, resource)

    def _add_fields(self, values: Values, fields: Fields) -> None:
        for name in self._regex.groupindex:
            if fields.get(name) not in (None, values[name]):
                raise BadRequest(f"the field {quoted(name)} contradicts the path")
        for name in self._fields:
            given, earlier = fields.get(name), values.get("?" + name)
            if given is not None and earlier not in (None, given):
                raise BadRequest(f"the field {quoted(name)} differs between the query and the form")
            values["?" + name] = earlier if given is None else given

    def _with_form(self, needs: list[Need], values: Values, request: Request) -> Iterator[Need]:
        """The app may read a field from the query or from the form, so the request must pass both ways."""
        yield from needs
        self._add_fields(values, request.form())
        resource = self.template.fill(values)
        yield from (need._replace(resource=resource) for need in needs if need.resource != resource)

    def _compile(self, path: str) -> re.Pattern[str]:
        pieces = _PLACEHOLDER.split(path)
        texts, names, kinds = pieces[::3], pieces[1::3], pieces[2::3]
        if any("{" in text or "}" in text for text in texts) or not set(kinds) <= set(_SHAPES):
            raise InvalidValue(
                f"{quoted(path)} has a malformed placeholder: write {{name}}, {{name:int}} or {{name:path}}"
            )
        if len(set(names)) < len(names) or kinds.count("path") > 1 or any("/" not in t for t in texts[1:-1]):
            raise InvalidValue(f"{quoted(path)} is ambiguous: use each name once, one in a segment, and one :path")
        regex = ""
        for text, name, kind in zip(texts, names, kinds, strict=False):
            group = f"(?P<{name}>{_SHAPES[kind]})"
            # Only a source path has a meaning when empty. For /wiki/ the app picks a page that we cannot know.
            at_end = path.endswith(f"/{{{name}:path}}")
            if at_end and (self.route.public or name in self.template.source_paths or name not in self.template.names):
                regex += re.escape(text[:-1]) + f"(?:/{group})?"
            else:
                regex += re.escape(text) + group
            self._numbers += [name] * (kind == "int")
        covers_below = self.route.public and not self.route.exact and "path" not in kinds
        return re.compile(regex + re.escape(texts[-1]) + ("(?:/.*)?" if covers_below else ""), re.S)
