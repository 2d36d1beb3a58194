"""python -m studies"""

from pathlib import Path

import click

from studies import clayton, coverage, factor, kinds, student_t, two_piece
from studies.page import publish, render
from studies.runner import results, run
from studies.study import Study

ROOT = Path(__file__).parents[1]
STUDIES = {
    study.name: study
    for paper in (clayton, student_t, two_piece, factor, coverage, kinds)
    for study in paper.STUDIES
}
_COUNT = click.IntRange(min=2)


@click.command(epilog=f"The studies: {', '.join(STUDIES)}.")
@click.argument("names", nargs=-1)
@click.option("--replicates", type=_COUNT, help="For each study. By default, its paper's number.")
@click.option("--workers", type=click.IntRange(min=1), default=1, help="How many processes.")
@click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default=ROOT / "output" / "studies",
    help="Where replicates are kept. Empty it after a change to spatcop or to a study.",
)
@click.option(
    "--page",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    default=ROOT / "docs" / "validation.md",
    help="Its tables are rewritten, but for those that rest on more replicates.",
)
def main(
    names: tuple[str, ...], replicates: int | None, workers: int, output: Path, page: Path
) -> None:
    """Rerun the simulation studies NAMES, or all. NAME=N gives one its own number of replicates.

    Finished replicates are kept, so the same command resumes, and a larger number extends.
    """
    counts = dict(_request(name, replicates) for name in names or STUDIES)
    run(counts, output, workers)
    for study, count in counts.items():
        text = render(study, results(study, output, count))
        click.echo(text + "\n")
        if not publish(page, study, text, count):
            click.echo(f"{page.name} keeps what it has for {study.name}.", err=True)


def _request(argument: str, replicates: int | None) -> tuple[Study, int]:
    name, has_count, count = argument.partition("=")
    if name not in STUDIES:
        raise click.BadParameter(f"no study is called {name!r}. Choose from {', '.join(STUDIES)}.")
    return STUDIES[name], _COUNT(count) if has_count else replicates or STUDIES[name].replicates


if __name__ == "__main__":
    main()
