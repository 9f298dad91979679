"""A page of the site for each system, with a section for each of its environment ids.

The words are the docstrings of the presets and the environments. Sizes and names are those of the real environments,
and scores are read from docs/results.md.
"""

import inspect
import io
import pkgutil
import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium
from matplotlib.image import imsave
from pages import DOCS, Score, as_markdown, cells_of, read_scores, read_table

import bidgym
from bidgym.envs.adapters.gymnasium_env import PlantEnv
from bidgym.envs.core.observations import bid_observation, reserve_features
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.plant import Plant
from bidgym.envs.registration import ENVIRONMENTS
from bidgym.envs.systems import SYSTEMS, newer_versions

FOLDER = "environments"
OWN_PLANT = "your-plant"
"""The page of the ids that take `system=`."""
HOURS = 24
Counts = dict[str, int]
"""A number of entries for each name, in order. Entries that belong to no asset or product have the name ""."""


class Entries(NamedTuple):
    """Neighbouring entries of an action or an observation."""

    size: int
    cells: tuple[str, ...]


def ids_by_page() -> dict[str, list[str]]:
    pages: dict[str, list[str]] = {}
    for env_id, (system, _) in ENVIRONMENTS.items():
        pages.setdefault(OWN_PLANT if env_id.startswith("bidgym/Plant-") else system, []).append(env_id)
    return pages


def started(env_id: str, **arguments: Any) -> PlantEnv:
    """An environment at the start of its first test episode."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # Old versions have pages too.
        env = gymnasium.make(env_id, **{"split": "test", "reward": "money"} | arguments).unwrapped
    env.reset(options={"episode": 0})
    return env


def sections(documented: Any) -> dict[str, str]:
    """A docstring's text by heading. What comes before the first heading is under ""."""
    # A page has the sections of `PlantEnv` itself, and needs no pointer to them.
    text = re.sub(r"`PlantEnv` has [^.]*\.", "", inspect.getdoc(documented))
    parts = ["", *re.split(r"(?m)^## (.*)\n", text)]
    return {heading: text.strip() for heading, text in zip(parts[::2], parts[1::2], strict=True)}


def varying_counts(env: PlantEnv) -> list[Counts]:
    """The counts of each row of a docstring's observation table whose size depends on the plant, in order."""
    plant, view = env.plant, env.view
    initial = plant.initial_state(1.0)
    states = {asset.name: len(asset.features(SCALAR, initial[asset.name])) for asset in plant.assets}

    def each(parts: Any, size: int) -> Counts:
        return {part.name: size for part in parts}

    if env.task.name == "Trade":
        premium = bool(plant.products) or plant.market.offer_form == "firm"
        return [each(plant.stacked, 1), {"": int(premium)}, {"": 2 * bool(plant.reserves)}, states]
    if env.task.name == "Bid":
        return [each(plant.resources, HOURS), each(plant.resources, 2), states]
    if env.task.name == "Gate":
        products = {product.name: HOURS * len(product.observe(view)) for product in plant.stacked}
        gates = {gate.product: 1 for gate in plant.timeline.gates}
        return [{"": len(bid_observation(view))}, products, gates, each(plant.reserves, 1)]
    market, reserve = plant.market.features(view.xp, plant, view.now), reserve_features(view)
    others = market, reserve[:1], reserve[1:]
    return [each(plant.resources, 1), each(plant.resources, 2), states, *({"": len(values)} for values in others)]


def observation_entries(env: PlantEnv) -> Iterator[Entries]:
    """The observation table of the environment's docstring, as it comes out for this plant."""
    groups: list[list[list[str]]] = []
    for row in cells_of(sections(type(env))["Observation"])[1:]:
        if row[0].startswith("and "):  # The row goes on describing each product of the row before.
            groups[-1].append(row)
        elif row[0] != "1 each":  # Those are columns of a real site, which no bundled table has.
            groups.append([row])
    varying = varying_counts(env)
    if len(varying) != sum(not group[0][0].isdigit() for group in groups):
        raise ValueError(f"`varying_counts` does not match the observation table of {type(env).__name__}'s docstring.")
    for group in groups:
        count = group[0][0]
        for name, size in ({"": int(count)} if count.isdigit() else varying.pop(0)).items():
            sizes = [size] if len(group) == 1 else [HOURS] * (size // HOURS)
            for entries, (_, what, scale) in zip(filter(None, sizes), group, strict=False):
                yield Entries(entries, (name and f"`{name}`", f"{count}, {what}" if "`" in count else what, scale))


def action_entries(env: PlantEnv) -> Iterator[Entries]:
    plant, size = env.plant, env.action_space.shape[0]
    if env.task.name == "Trade":
        yield Entries(1, ("the period of the offer, or the interval",))
    elif env.task.name == "Dispatch":
        yield from (Entries(1, (f"`{control}`",)) for control in plant.controls)
    elif env.task.name == "Gate":
        yield from (Entries(own.stop - own.start, (f"`{name}`",)) for name, own in env.action_slices.items())
    elif plant.market.offer_form == "firm":
        yield Entries(plant.market.free_ends, ("the end of each firm period but the last",))
        yield Entries(plant.market.firm_periods, ("the firm power of each period",))
    else:
        yield Entries(size, ("the offer for each auction period",))


def indexed(header: list[str], entries: Iterator[Entries]) -> str:
    """A table whose rows begin with their place in the array."""
    rows, first = [], 0
    for size, cells in entries:
        rows.append([f"{first}:{first + size}" if size > 1 else str(first), *cells])
        first += size
    return as_markdown(["Index", *header], rows)


def picture(env_id: str) -> bytes:
    """A PNG of what a Dispatch environment renders once `rule` has played its first test episode."""
    plant = bidgym.load_plant(ENVIRONMENTS[env_id][0])
    rule = bidgym.make_policy("rule", plant)
    if not plant.products:  # Fitting its shares of reserve would take longer than the rest of the site.
        rule.fit(plant, bidgym.load_dataset(plant).train)
    env, ended = started(env_id, render_mode="rgb_array", **({"bidder": rule} if plant.traded else {})), False
    while not ended:
        ended = env.step(env.task.action_of(rule, env.view))[2]
    imsave(file := io.BytesIO(), env.render(), format="png")
    return file.getvalue()


def in_words(score: Score) -> list[str]:
    return [text.replace("-", "−") for text in (f"{score.value:.2f}", f"{score.low:.2f} to {score.high:.2f}")]


def task_section(env_id: str, env: PlantEnv) -> Iterator[str]:
    text = sections(type(env))
    yield f"## {env.task.name}\n\n`{env_id}`\n\n{text['']}"
    yield f"**Action:** `{env.action_space}`\n\n{text['Action']}"
    if env.task.name != "Trade":
        yield indexed(["Sets"], action_entries(env))
    before, *_, after = re.split(r"(?m)(?:^\|.*\n?)+", text["Observation"])
    yield f"**Observation:** `{env.observation_space}`\n\n{before}"
    yield indexed(["Of", "What", "Divided by"], observation_entries(env))
    yield after
    yield "**[Reward](#reward):** " + text.get("Reward", f"`{env.task.default_reward}` by default.")
    if rows := [row for row in read_table("tasks") if row["Environment"] == f"`{env_id.removeprefix('bidgym/')}`"]:
        yield "**[Reference scores](../results.md#reference-scores-of-environments):**"
        yield as_markdown(list(rows[0])[1:], [list(row.values())[1:] for row in rows])


def plant_summary(plant: Plant, env: PlantEnv) -> str:
    episodes = env.task.episodes
    rule = inspect.getdoc(type(plant.market)).splitlines()[0]
    if not plant.market.allows_gains:
        rule += " Here no deviation may gain."
    rows = [
        ["Assets", ", ".join(f"`{asset.name}`" for asset in plant.assets)],
        ["Market rule", rule],
        ["Products", ", ".join(f"`{product.name}`" for product in plant.traded) or "None"],
        ["Episode", f"{episodes.days} days of {episodes.steps} intervals"],
        ["Data", "[Bundled](../bundled-data.md), and partly modelled"],
    ]
    return as_markdown(["Plant", f"`bidgym init {plant.name}` writes every parameter"], rows)


def scores_section(system: str) -> str:
    if not (scores := read_scores().get(system)):
        return f"No leaderboard is published for this system. `bidgym bench {system}` measures one."
    rows = [[f"`{name}`", *in_words(scores[name])] for name in sorted(scores, key=lambda name: -scores[name].value)]
    lead = "These [results](../results.md) are for the whole game on the test weeks: 0 is `naive`, and 1 is the oracle."
    return f"{lead}\n\n{as_markdown(['Policy', 'Score', '95% interval'], rows)}"


def page(name: str, ids: list[str]) -> str:
    envs = {env_id: started(env_id) for env_id in ids}
    system, first = ENVIRONMENTS[ids[0]][0], envs[ids[0]]
    if name == OWN_PLANT:
        about = f"These ids take [your own plant](../plants.md) as `system=`. This page shows the default, `{system}`."
    else:
        about = " ".join([inspect.getdoc(pkgutil.resolve_name(SYSTEMS[name].preset)), *newer_versions(name)])
    if (DOCS / "models" / f"{system}.md").exists():
        about += f" See [the paper and its model](../models/{system}.md)."
    player = "`rule`, unfitted," if first.plant.products else "`rule`"
    spaces = [
        [f"[`{env_id}`](#{env.task.name.lower()})", str(env.action_space.shape), str(env.observation_space.shape)]
        for env_id, env in envs.items()
    ]
    parts = [
        f"# {name}\n\n{about}",
        f"![Prices, power and stored energy through an episode]({system}.png)",
        f"The picture is what `render()` gives once {player} has played the first test episode.",
        as_markdown(["Id", "Action", "Observation"], spaces),
        plant_summary(first.plant, first),
        f"## Reference scores\n\n{scores_section(system)}",
        *(part for env_id, env in envs.items() for part in task_section(env_id, env)),
        *(f"## {heading}\n\n{text}" for heading, text in sections(PlantEnv).items() if heading),
    ]
    return "\n\n".join(parts) + "\n"


def index() -> str:
    """The table of all pages and their ids, for docs/environments.md."""
    rows = [
        [f"[{name}]({FOLDER}/{name}.md)", ", ".join(f"`{env_id.removeprefix('bidgym/')}`" for env_id in ids)]
        for name, ids in ids_by_page().items()
    ]
    return as_markdown(["System", "Ids, after `bidgym/`"], rows)


def files() -> Iterator[tuple[str, str | bytes]]:
    """Each page and picture, with its path in the site."""
    for name, ids in ids_by_page().items():
        yield f"{FOLDER}/{name}.md", page(name, ids)
        if name != OWN_PLANT:
            yield f"{FOLDER}/{name}.png", picture(next(each for each in ids if ENVIRONMENTS[each][1] == "Dispatch"))
