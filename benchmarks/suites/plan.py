"""The sizes at which the suites measure."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Plan:
    """Sizes count the collocation points of all phases together."""

    callback_models: tuple[str, ...] = (
        *("robot_arm", "shuttle", "quadrotor", "delta3", "low_thrust"),
        *("pendulum_10", "pendulum_20"),
    )
    solve_models: tuple[str, ...] = ("robot_arm", "shuttle", "quadrotor", "orbit_raising", "delta3")
    adaptive_models: tuple[str, ...] = ("shuttle", "delta3", "cart_pole", "orbit_raising")
    loops: tuple[str, ...] = ("cart_pole_loop", "quadrotor_loop", "car_loop")
    examples: tuple[str, ...] | None = None  # all of them
    corpus: tuple[str, ...] | None = None  # all of it
    points: int = 1000
    large_points: tuple[int, ...] = (10_000, 100_000, 1_000_000)
    peers_at_large: tuple[str, ...] = ("shuttle",)
    threaded: tuple[str, int] = ("pendulum_10", 10_000)
    cases: int = 1000
    case_points: int = 100
    repeats: int = 3
    loop_repeats: int = 5


# Runs every kind of measurement once, to test the benchmarks themselves.
SMOKE = Plan(
    callback_models=("shuttle",),
    solve_models=("shuttle",),
    adaptive_models=("cart_pole",),
    loops=("cart_pole_loop",),
    examples=("moon_lander",),
    corpus=("published/double_integrator", "published/crane", "small/endless_time"),
    points=100,
    large_points=(1000,),
    peers_at_large=("shuttle",),
    threaded=("shuttle", 10_000),
    cases=20,
    repeats=1,
    loop_repeats=1,
)
