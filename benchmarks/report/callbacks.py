"""The tables of callbacks and builds."""

from benchmarks import models, tools
from benchmarks.processes import Row
from benchmarks.records import Records, Rows, has_figures
from benchmarks.report import summary, text
from benchmarks.report.summary import figures, least, mean, most, ratios
from benchmarks.suites.callbacks import COMPILED_SX, PEERS, PRIMER, SMALLEST
from benchmarks.suites.plan import Plan

AGREEMENT = 1e-6
SMALL_MODELS = ("robot_arm", "shuttle", "quadrotor")
FULL_PEERS = ("casadi-sx", "casadi-mx", "pockit")  # opty has no objective and no Hessian


def blocks(records: Records, plan: Plan) -> dict[str, str]:
    def by_model(key: str) -> dict[str, Rows]:
        return {models.TITLES[name]: records[key.format(name)] for name in plan.callback_models}

    evaluations, builds = by_model(f"evaluation/{{}}/{plan.points}"), by_model("build/{}")
    return {
        "callbacks-summary": summary.table(
            [*_evaluation_summary(records, plan), *_build_summary(records, plan)]
        ),
        "callbacks-agreement": _agreement(by_model("optimum/{}")),
        "callbacks-evaluations": _evaluations(evaluations),
        "callbacks-small": _small(by_model(f"evaluation/{{}}/{SMALLEST}")),
        "callbacks-gain": _gain(evaluations),
        "callbacks-builds": _builds(builds, records[f"first-build/{PRIMER}"].get("ocgen")),
        "callbacks-memory": _memory(builds, by_model(f"memory/{{}}/{plan.points}")),
        "callbacks-sizes": _sizes(records, plan),
    }


def disagreements(records: Records, plan: Plan) -> list[str]:
    return [
        f"{tool} and ocgen do not agree on {name}"
        for name in plan.callback_models
        for tool, gap in _gaps(records[f"optimum/{name}"]).items()
        if not gap <= AGREEMENT
    ]


def _gaps(rows: Rows) -> dict[str, float]:
    ours, gaps = rows.get("ocgen"), {}
    for tool, row in rows.items():
        if "residual_error" in row:
            gaps[tool] = row["residual_error"]
        elif tool != "ocgen" and has_figures(row) and ours and has_figures(ours):
            solved = row["success"] and ours["success"]
            gaps[tool] = abs(row["objective"] / ours["objective"] - 1) if solved else float("inf")
    return gaps


def _faster_casadi(rows: Rows) -> Row | None:
    timed = [rows[tool] for tool in FULL_PEERS[:2] if has_figures(rows.get(tool, {}))]
    return min(timed, key=lambda row: row["seconds"], default=None)


def _evaluation_summary(records: Records, plan: Plan) -> list[summary.Line]:
    evaluations = {
        name: records[f"evaluation/{name}/{plan.points}"] for name in plan.callback_models
    }
    smallest = [records[f"evaluation/{name}/{SMALLEST}"] for name in plan.callback_models]
    casadi = ratios((_faster_casadi(rows), rows.get("ocgen")) for rows in evaluations.values())
    pockit = ratios((rows.get("pockit"), rows.get("ocgen")) for rows in evaluations.values())
    compiled = ratios((rows.get(COMPILED_SX), rows.get("unchecked")) for rows in smallest)

    def over_floor(measurements: list[Rows]) -> summary.Sample:
        return ratios(((r.get("ocgen"), r.get("floor")) for r in measurements), both_ours=True)

    small = over_floor([evaluations[name] for name in SMALL_MODELS if name in evaluations])
    large = [f"shuttle/{points}" for points in plan.large_points]
    floors = over_floor([records[f"evaluation/{key}"] for key in large])
    memory = figures((records[f"memory/{key}"].get("ocgen") for key in large), _over_arrays)
    name, points = plan.threaded
    threads = records[f"threads/{name}/{points}"]
    speedup = ratios([(threads.get("1"), threads.get("2"))], both_ours=True)
    bits = [row["bits"] for row in threads.values() if "bits" in row]
    is_same = len(bits) == 2 and bits[0] == bits[1]
    return [
        mean("evaluation against CasADi's faster form, geometric mean", casadi),
        least("the same, worst model", casadi),
        mean("evaluation against pockit, geometric mean", pockit),
        mean("evaluation against CasADi's compiled SX, N = 100, geometric mean", compiled),
        most("evaluation over the floor, worst of the three small models", small),
        most("the shuttle's evaluation over the floor, worst from N = 10,000 up", floors),
        most("shuttle memory over its arrays, worst from N = 10,000 up", memory),
        least(f"two threads, {models.TITLES[name]}, N = {points:,}", speedup),
        ("their results", "the same bits" if is_same else "not shown to agree"),
    ]


def _build_summary(records: Records, plan: Plan) -> list[summary.Line]:
    builds = {name: records[f"build/{name}"] for name in plan.callback_models}
    small = [builds[name] for name in SMALL_MODELS if name in builds]

    def read(among: list[Rows], contender: str, field: str) -> summary.Sample:
        return figures((rows.get(contender) for rows in among), lambda row: row[field])

    every, took = list(builds.values()), text.duration
    chains = [[builds.get(f"pendulum_{links}", {})] for links in (10, 20)]
    against_sx = ratios((rows.get("casadi-sx"), rows.get("ocgen")) for rows in small)
    peaks = read(chains[0] + chains[1], "ocgen", "peak_bytes")
    runs = figures(
        (rows.get("cached") for rows in every),
        lambda row: row["compiler_runs"] + row["later_compiler_runs"],
    )
    return [
        most("cold build, worst of the three", read(small, "ocgen", "seconds"), took),
        least("the same, against CasADi's set-up of SX", against_sx),
        most("cold build, 10-link pendulum", read(chains[0], "ocgen", "seconds"), took),
        most("cold build, 20-link pendulum", read(chains[1], "ocgen", "seconds"), took),
        most("peak memory of those two builds", peaks, text.size),
        most("cache hit, worst of the three", read(small, "cached", "seconds"), took),
        most("cache hit, worst model", read(every, "cached", "seconds"), took),
        most("new mesh, worst model", read(every, "cached", "new_mesh"), took),
        most("new constant, worst model", read(every, "cached", "new_constant"), took),
        most("compiler runs in those three steps", runs, "{:.0f}".format),
    ]


def _over_arrays(row: Row) -> float:
    return float(row["growth_bytes"] / row["array_bytes"])


def _titles(*names: str) -> list[str]:
    return [tools.TITLES[name] for name in names]


def _agreement(optima: dict[str, Rows]) -> str:
    lines = []
    for title, rows in optima.items():
        gaps = _gaps(rows)
        others = [
            text.error(gaps[tool]) if tool in gaps else text.field(rows.get(tool), "gap")
            for tool in (*PEERS, COMPILED_SX)
        ]
        lines.append([title, text.field(rows.get("ocgen"), "objective", "{:.9g}".format), *others])
    return text.table(["", "ocgen's optimum", *_titles(*PEERS, COMPILED_SX)], lines)


def _evaluations(evaluations: dict[str, Rows]) -> str:
    header = ["", "ocgen", "floor", *_titles(*FULL_PEERS), "ocgen, two callbacks", "opty"]
    lines = [
        [
            title,
            *(text.field(rows.get(name)) for name in ("ocgen", "floor")),
            *(text.beside(rows.get(tool), rows.get("ocgen")) for tool in FULL_PEERS),
            text.field(rows.get("constraints")),
            text.beside(rows.get("opty"), rows.get("constraints")),
        ]
        for title, rows in evaluations.items()
    ]
    return text.table(header, lines)


def _small(evaluations: dict[str, Rows]) -> str:
    header = ["", "ocgen", *_titles(*FULL_PEERS), "ocgen, unchecked", *_titles(COMPILED_SX)]
    lines = [
        [
            title,
            text.field(rows.get("ocgen")),
            *(text.beside(rows.get(tool), rows.get("ocgen")) for tool in FULL_PEERS),
            text.field(rows.get("unchecked")),
            text.beside(rows.get(COMPILED_SX), rows.get("unchecked")),
        ]
        for title, rows in evaluations.items()
    ]
    return text.table(header, lines)


def _gain(evaluations: dict[str, Rows]) -> str:
    lines = []
    for title, rows in evaluations.items():
        ours, scalar, pockit = (rows.get(name) for name in ("ocgen", "scalar", "pockit"))
        nonzeros = [
            text.cell(rows.get(tool), "{0[jacobian]:,} + {0[hessian]:,}".format)
            for tool in ("ocgen", "casadi-sx", "pockit")
        ]
        factors = [
            ratios([(pockit, ours)], lambda row: row["doubles"]),
            ratios([(pockit, scalar)], lambda row: row["seconds"] / row["doubles"]),
            ratios([(scalar, ours)]),
        ]
        shown = [text.times(each.values[0]) if each.values else text.ABSENT for each in factors]
        lines.append([title, *nonzeros, *shown])
    header = ["", "ocgen's nonzeros", "CasADi's", "pockit's"]
    return text.table([*header, "merged entries", "compiled graph", "vectors"], lines)


def _builds(builds: dict[str, Rows], first: Row | None) -> str:
    def peer(row: Row | None, ours: Row | None) -> str:
        return text.field(row) if row and row.get("kept") else text.beside(row, ours)

    lines = [
        [
            title,
            text.field(rows.get("ocgen")),
            *(text.field(rows.get("cached"), f) for f in ("seconds", "new_mesh", "new_constant")),
            *(peer(rows.get(tool), rows.get("ocgen")) for tool in PEERS),
        ]
        for title, rows in builds.items()
    ]
    header = ["", "ocgen, cold", "cache hit", "new mesh", "new constant", *_titles(*PEERS)]
    return (
        f"{text.table(header, lines)}\n\nThe first build on a machine also compiles the fixed "
        f"runtime. With an empty cache, {models.TITLES[PRIMER]} takes {text.field(first)}."
    )


def _memory(builds: dict[str, Rows], loaded: dict[str, Rows]) -> str:
    def both(build: Row | None, evaluation: Row | None) -> str:
        growth = text.field(evaluation, "growth_bytes", text.size)
        return text.cell(build, lambda row: f"{text.size(row['peak_bytes'])} / {growth}")

    names = ("ocgen", *PEERS)
    lines = [
        [title, *(both(rows.get(name), loaded[title].get(name)) for name in names)]
        for title, rows in builds.items()
    ]
    return text.table(["", *_titles(*names)], lines)


def _sizes(records: Records, plan: Plan) -> str:
    sizes = sorted({SMALLEST, plan.points, *plan.large_points})

    def over_floor(rows: Rows) -> str:
        return text.beside(rows.get("ocgen"), rows.get("floor"))

    lines = [
        [models.TITLES[name], *(over_floor(records[f"evaluation/{name}/{n}"]) for n in sizes)]
        for name in plan.callback_models
    ]
    parts = [text.table(["ocgen (over the floor)", *(f"N = {n:,}" for n in sizes)], lines)]
    for name in plan.peers_at_large:
        lines = []
        for points in plan.large_points:
            rows = records[f"evaluation/{name}/{points}"]
            memory = records[f"memory/{name}/{points}"].get("ocgen")
            lines.append(
                [
                    f"N = {points:,}",
                    text.field(rows.get("ocgen")),
                    *(text.field(memory, f, text.size) for f in ("growth_bytes", "array_bytes")),
                    *(text.beside(rows.get(tool), rows.get("ocgen")) for tool in FULL_PEERS),
                    text.field(rows.get("opty")),
                ]
            )
        header = [models.TITLES[name], "ocgen", "its memory", "its arrays", *_titles(*FULL_PEERS)]
        parts.append(text.table([*header, "opty, two callbacks"], lines))
    return "\n\n".join(parts)
