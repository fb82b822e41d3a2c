"""What the reference methods need to know that their sources leave open."""

from dataclasses import dataclass

from railopt.models.units import KMH


@dataclass(frozen=True)
class GaTuning:
    """For the genetic algorithms.

    Args:
        cells_in_all: How many cells `ga` and `nsga2` drive in a search of their usual length.
            That takes a few seconds.
        supply_dearer: How many times as long a cell takes where a supply is priced.
        generations_a_gene: A usual search has no more than this, since by then it has settled.
        least_generations: And no fewer than this, however large the instance is.
        crowding: The share of a search of full length in which a child replaces only its mother.
        plans_tried: How many of the best candidates stand by, in case the judge refuses one.
        traffic_section_m: The length of a section with its own genes in `g6`. Shorter ones drive a
            little better, and take many more generations to settle.
        most_sections: In one leg, so that a long leg's genes stay few.
        halvings: How often `g1` to `g5` halve a mutation that is not valid. After four it is too
            small to matter.
        reselections: How often `g5` replaces an invalid child before it takes a penalty.
        least_factor: `factor-ga` scales its forces and its coasting down to this at most. Any
            less would miss every ordinary deadline.
        factor_bisections: For its coasting point, which puts that within 0.4% of the leg.
        elite: How many of its best go on unchanged, so that its best is never lost.
    """

    cells_in_all: int = 150_000_000
    supply_dearer: int = 40
    generations_a_gene: int = 40
    least_generations: int = 20
    crowding: float = 0.8
    plans_tried: int = 8
    traffic_section_m: float = 2500.0
    most_sections: int = 40
    halvings: int = 4
    reselections: int = 4
    least_factor: float = 0.5
    factor_bisections: int = 8
    elite: int = 3


@dataclass(frozen=True)
class SearchTuning:
    """For the other searches.

    Args:
        price_bisections: For the price of time in `dp`. More would not change its lattice's path.
        most_trials: Of a line search. The golden section is by then far finer than a cell.
        remotor_speed_ms: The usual speed at which a coasting train powers again, in m/s.
        orders_s: The seconds that `orders` gets without a time limit, as its tree has no end.
        subsections_s: The same for the NLPs over subsections, which can converge very slowly.
    """

    price_bisections: int = 16
    most_trials: int = 40
    remotor_speed_ms: float = 45 * KMH
    orders_s: float = 30.0
    subsections_s: float = 60.0


GA, SEARCH = GaTuning(), SearchTuning()
