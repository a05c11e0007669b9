"""The profiles that a kernel calls: what else their samples allow, where they level off, and why they do not
decay.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from fredcore.errors import FredholmError
from fredcore.expression import Node
from fredcore.expression.tree import SampledFunction, walk_with_bodies
from fredcore.operators.features.smallness import order_in
from fredcore.operators.settling import Cut, Levels, changes
from fredcore.profiles import Alternative, Profile, Reason, alternatives, level_at, why_no_decay

_MOST_REASONS = 3


class ProfileUse:
    def __init__(self, roots: Sequence[Node], profiles: Mapping[str, SampledFunction]) -> None:
        """`roots` are the kernel's entries, and `profiles` all that its request names."""
        self._roots, self._profiles = roots, profiles

    @cached_property
    def _calls(self) -> dict[str, tuple[Profile, list[Node]]]:
        """Each profile that the kernel uses, by its name, with the calls of it."""
        nodes, found = walk_with_bodies(self._roots) if self._profiles else [], {}
        for name, profile in self._profiles.items():
            calls = [node for node in nodes if node.profile and node.profile.digest == profile.digest]
            if calls and isinstance(profile, Profile):
                found[name] = profile, calls
        return found

    def unused(self, places: Sequence[Node]) -> list[str]:
        """The names of the profiles that neither the kernel nor these places call."""
        nodes = walk_with_bodies([*self._roots, *places]) if self._profiles else []
        used = {node.profile.digest for node in nodes if node.profile}
        return sorted(name for name, profile in self._profiles.items() if profile.digest not in used)

    @cached_property
    def _alternatives(self) -> list[tuple[str, Alternative]]:
        return [
            (profile.digest, other)
            for name, (profile, calls) in self._calls.items()
            for other in alternatives(
                profile, name, order_in(calls, self._roots), max(call.order for call in calls)
            )
        ]

    def variants(self, cuts: Sequence[Cut]) -> Iterator[tuple[dict[Node, Node], Alternative]]:
        """Each alternative to a profile, after the replacements that put it in and make these cuts."""
        for digest, other in self._alternatives:
            yield changes(self._roots, cuts, digest, other.function), other

    @cached_property
    def levels(self) -> Levels:
        held = [profile for profile, _ in self._calls.values() if profile.outside == "constant"]
        return {
            (each.digest, end): level for each in held for end in (-1, 1) if (level := level_at(each, end))
        }

    @cached_property
    def reasons_for_no_decay(self) -> list[Reason]:
        reasons = (why_no_decay(profile, name) for name, (profile, _) in self._calls.items())
        return [reason for reason in reasons if reason]

    def with_reasons(self, error: FredholmError) -> FredholmError:
        """An error for a kernel that does not decay, with what its profiles do beyond their samples."""
        if not (reasons := self.reasons_for_no_decay):
            return error
        if faults := [reason.text for reason in reasons if reason.has_remedy]:
            detail = " ".join([error.detail.partition(". ")[0] + ".", *faults[:_MOST_REASONS]])
        else:
            detail = " ".join([error.detail, *(reason.text for reason in reasons[:_MOST_REASONS])])
        return FredholmError(error.code, detail, field=error.field, location=error.location)
