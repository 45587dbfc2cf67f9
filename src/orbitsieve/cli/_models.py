"""The commands about models: of the classifier, and of a galaxy."""

from typing import Any

import cloup
from cloup import option, option_group

import orbitsieve
from orbitsieve.cli import _options as shared
from orbitsieve.cli._options import arguments, keep_input, show


@cloup.command()
@cloup.argument("labels", metavar="[FILE]", required=False)
@shared.potential(shared.rotating_bar, required=False)
@shared.table(shared.labelled_paths)
@shared.judging
@shared.running()
def evaluate(as_json: bool, **options: Any) -> int:
    """Score a model on orbits whose classes are known.

    FILE is a table of orbits with a column called label. You get a table of labels against
    verdicts, and each class's precision and recall. With no FILE, the six orbits that the paper's
    authors labelled are scored, and any miss gives the exit code 1.
    """
    evaluation = orbitsieve.evaluate(progress=True, **arguments(options))
    show(evaluation.summary(), evaluation, as_json)
    return int(options["labels"] is None and evaluation.scores.errors > 0)


@cloup.command()
@option_group(
    "Output",
    shared.output("The model file (model.npz). Its card goes beside it.", default="model.npz"),
)
@option_group(
    "Your own labels",
    option("--labels", metavar="FILE", multiple=True, help="Learn from this; it may be repeated."),
    option("--only-labels", is_flag=True, help="Fit a new model on your labels alone."),
    option("--refit", is_flag=True, help="Fit a new model on yours and ours. It takes an hour."),
    option("--duration", metavar="TIME", help="The time over which they hold, unless they say."),
    shared.labelled_paths,
)
@shared.potential(shared.pattern, required=False)
@option_group(
    "Our training set",
    option(
        "--only", metavar="PART", help="Fit one part of the model: stopping, triaxial or duration."
    ),
    option("--seed", type=int, metavar="N", help="The seed that draws the set (0)."),
    option("--potentials", type=int, metavar="N", help="How many of its potentials to use (140)."),
    option("--relabel", is_flag=True, help="Label its orbits again, even for seed 0."),
    option("--save-labels", metavar="PATH", help="Also write its labelled orbits here."),
)
@shared.running()
def train(as_json: bool, **options: Any) -> None:
    """Fit a model, and write it with a card that describes it.

    With --labels, the shipped model is corrected where it disagrees with you. With no options, the
    whole training set is fitted again, which takes most of an hour.
    """
    from orbitsieve._jobs.training import card_path

    for labels in options["labels"]:
        keep_input(labels, options["output"])
    card = orbitsieve.train(progress=True, **arguments(options)).card
    text = card_path(options["output"]).read_text(encoding="utf-8")
    show(card, f"{text}\nWrote {options['output']}.", as_json)


@cloup.command(short_help="List the built-in potentials, or describe one.")
@cloup.argument("spec", required=False)
@option_group("The potential", shared.potential_reading)
@shared.running()
def potentials(
    spec: str | None,
    potential_units: str | None,
    symmetrise: bool,
    symmetrise_z: bool,
    as_json: bool,
    threads: int | None,
) -> None:
    """List the built-in potentials, or print the rotation curve of one."""
    from orbitsieve.potentials import _listing

    if spec is None:
        show(listing := _listing.built_in(), _listing.built_in_text(listing), as_json)
    else:
        curve = _listing.rotation_curve(
            orbitsieve.load_potential(
                spec, units=potential_units, symmetrise=shared.symmetry(symmetrise, symmetrise_z)
            )
        )
        show(curve, _listing.rotation_curve_text(curve), as_json)


COMMANDS = (evaluate, train, potentials)
