"""The commands about models: of the classifier, and of a galaxy."""

from typing import Any

import click

import orbitsieve
from orbitsieve.cli import _options as shared
from orbitsieve.cli._options import arguments, keep_input, show


@click.command()
@click.argument("labels", metavar="[FILE]", required=False)
@shared.potential(required=False)
@shared.model
@shared.lengths
@shared.integration
@shared.table
@shared.rotating_bar
@shared.running
def evaluate(as_json: bool, **options: Any) -> int:
    """Score a model on labelled orbits.

    With no FILE it scores the six orbits that the paper's authors labelled, and exits with 1 on
    any miss.
    """
    evaluation = orbitsieve.evaluate(progress=True, **arguments(options))
    show(evaluation.summary(), evaluation, as_json)
    return int(options["labels"] is None and evaluation.scores.errors > 0)


@click.command()
@shared.output("The model file (model.npz). Its card goes beside it.", default="model.npz")
@click.option("--labels", metavar="FILE", multiple=True, help="Your own labels; may be repeated.")
@shared.potential(required=False)
@click.option("--only-labels", is_flag=True, help="Train on your labels alone.")
@click.option("--refit", is_flag=True, help="Fit from scratch; don't correct the shipped model.")
@click.option("--only", metavar="PART", help="Fit only this of the model: stopping or triaxial.")
@shared.pattern
@click.option("--seed", type=int, help="The recipe's seed (0).")
@click.option("--potentials", type=int, help="How many of the recipe's potentials to use (140).")
@click.option("--relabel", is_flag=True, help="Label seed 0 again, not from the stored set.")
@click.option("--save-labels", metavar="PATH", help="Also write the recipe's labelled orbits.")
@shared.running
def train(as_json: bool, **options: Any) -> None:
    """Fit a model, and write it with its card."""
    from orbitsieve.training._card import card_markdown

    for labels in options["labels"]:
        keep_input(labels, options["output"])
    card = orbitsieve.train(progress=True, **arguments(options)).card
    show(card, f"{card_markdown(card)}\nWrote {options['output']}.", as_json)


@click.command()
@click.argument("spec", required=False)
@shared.potential_reading
@shared.running
def potentials(
    spec: str | None,
    potential_units: str | None,
    symmetrise: bool,
    as_json: bool,
    threads: int | None,
) -> None:
    """List the families and models, or print the rotation curve of SPEC."""
    from orbitsieve.potentials import _listing

    if spec is None:
        show(listing := _listing.built_in(), _listing.built_in_text(listing), as_json)
    else:
        curve = _listing.rotation_curve(
            orbitsieve.load_potential(spec, units=potential_units, symmetrise=symmetrise)
        )
        show(curve, _listing.rotation_curve_text(curve), as_json)


COMMANDS = (evaluate, train, potentials)
