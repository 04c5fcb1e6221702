"""The command that opens the desk."""

from pathlib import Path
from typing import Annotated

import typer

from crudeflow.cli.common import CaseName, app, note


@app.command()
def desk(
    case: CaseName,
    schedule: Annotated[Path | None, typer.Argument(metavar="[SCHEDULE]", help="Without one, it is solved.")] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 picks a free one.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open it in the browser.")] = True,
) -> None:
    """Edit a schedule on a chart in the browser, with the simulator judging and the solver mending.

    The first line printed is its address. Ctrl-C ends it; the work is kept, and comes back the next time.
    """
    from crudeflow.desk.project import Project
    from crudeflow.desk.server import serve

    project = Project(case, schedule)
    serve(project, port, browser, lambda: note(f"The work is kept in {project.store}. Ctrl-C closes the desk."))
