"""The orders that have come into question so far, and what each way of settling them demands."""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple, cast

from railopt.models.programmes.sparse import Conditions, Kind, SparseModel, Terms

# A binary by its key, and a value of it.
Choice = tuple[Hashable, int]


class Precedence(NamedTuple):
    """One event comes after another, if all these choices are made.

    With a `weight` under 1, it comes after a mean of that one and of a third, `also`.
    """

    before: Hashable
    after: Hashable
    when: tuple[Choice, ...] = ()
    also: Hashable = None
    weight: float = 1.0

    def terms(self, time_of: Callable[[Hashable], int]) -> dict[int, float]:
        """By their variables: the earlier time, less the later."""
        terms = {time_of(self.before): self.weight, time_of(self.after): -1.0}
        if self.weight < 1:
            also = time_of(self.also)
            terms[also] = terms.get(also, 0.0) + 1 - self.weight
        return terms

    def on_nodes(self) -> dict[int, float]:
        """The same by its events, where those are numbers."""
        return self.terms(lambda node: cast(int, node))


def conditions(model: SparseModel, choices: Iterable[Choice]) -> Conditions:
    return tuple((model.binary(key), on) for key, on in choices)


def _share_terms(model: SparseModel, choices: Iterable[Choice]) -> tuple[dict[int, float], float]:
    """How many of these choices are made, in fractions while they are open.

    Returns the terms and the constant of that sum.
    """
    terms, constant = {}, 0.0
    for key, on in choices:
        terms[model.variable(("share", key), 0.0, 1.0)] = 1.0 if on else -1.0
        constant += 1 - on
    return terms, constant


def require_in_share(
    model: SparseModel, rule: str, terms: Terms, upper: float, choice: Choice, eased: float
) -> None:
    """Add a row that holds under a choice, and otherwise once its limit is `eased` by so much.

    While the choice is open the row holds for its share, so the tree sees its cost unbranched.
    """
    model.row(rule, terms, upper, Kind.TIE, conditions(model, [choice]))
    shares, constant = _share_terms(model, [choice])
    terms = {**terms, **{share: sign * eased for share, sign in shares.items()}}
    model.row(f"share_of_{rule}", terms, upper + eased * (1 - constant), Kind.CUT)


class Choices:
    """`gaps` has the least time of each precedence. Of each clause, some choice must be made."""

    def __init__(self) -> None:
        self.gaps: dict[Precedence, float] = {}
        self.clauses: dict[frozenset[Choice], tuple[Choice, ...]] = {}

    @property
    def has_any_open(self) -> bool:
        """Whether there is anything to choose."""
        return any(precedence.when for precedence in self.gaps)

    def require(self, precedence: Precedence, gap: float) -> bool:
        """Returns whether that is news."""
        if is_news := gap > self.gaps.get(precedence, -float("inf")) + 1e-9:
            self.gaps[precedence] = gap
        return is_news

    def require_one_of(self, choices: Iterable[Choice]) -> bool:
        clause, known = tuple(choices), len(self.clauses)
        self.clauses.setdefault(frozenset(clause), clause)
        return len(self.clauses) > known

    def write_clauses(self, model: SparseModel) -> None:
        for clause in self.clauses.values():
            model.clause("one_of_the_choices", conditions(model, clause))

    def write(
        self, model: SparseModel, time_of: Callable[[Hashable], int], shares: bool = True
    ) -> dict[Precedence, int]:
        """Returns the row of each precedence."""
        self.write_clauses(model)
        if shares:
            self._define_shares(model, time_of)
        return {
            each: model.row(
                "precedence",
                each.terms(time_of),
                -gap,
                Kind.TIE,
                conditions(model, each.when),
            )
            for each, gap in self.gaps.items()
        }

    def _define_shares(self, model: SparseModel, time_of: Callable[[Hashable], int]) -> None:
        """Even while a choice is open, somebody waits: each side for its share (Balas, 1985)."""
        for each, gap in self.gaps.items():
            after = time_of(each.after)
            wait = gap + sum(factor * model.lower[at] for at, factor in each.terms(time_of).items())
            if len(each.when) == 1 and wait > 0:
                shares, constant = _share_terms(model, each.when)
                terms = {after: -1.0} | {share: sign * wait for share, sign in shares.items()}
                model.row("share_of_a_wait", terms, -model.lower[after] - wait * constant, Kind.CUT)
        for clause in self.clauses.values():
            shares, constant = _share_terms(model, clause)
            terms = {share: -sign for share, sign in shares.items()}
            model.row("shares_of_a_choice", terms, constant - 1.0, Kind.CUT)
