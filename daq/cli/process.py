"""`towerflux process`"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from daq.batch.checkpoint import Checkpoint, fingerprint
from daq.batch.cluster import DaskExecutor
from daq.batch.executors import Executor, Finished, SerialExecutor, Work
from daq.batch.processing import NO_EVENTS, Processing, open_processing
from daq.cli.arguments import End, OutputFormat, Start, StationFile, load
from daq.cli.printing import progress_bar
from daq.core.errors import InputError
from daq.core.memory import keep_free_memory
from daq.core.results import Result
from daq.core.times import span_of
from daq.engine.engine import Engine
from daq.engine.failed_checks import summary_lines
from daq.files.cf.provenance import Provenance
from daq.files.curve_file import curve_path, write_curves
from daq.files.writers import Format, write_results


def command(
    station_file: StationFile,
    inputs: Annotated[
        list[Path], typer.Argument(metavar="INPUT...", help="Raw files, folders or a journal.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The result table to write.")],
    form: OutputFormat = None,
    start: Start = None,
    end: End = None,
    jobs: Annotated[
        int, typer.Option("--jobs", "-j", min=1, max=256, help="The number of parallel processes.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Compute on a Dask cluster.")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Also write the plots, as one HTML file.")] = None,
    journalled_settings: Annotated[
        bool,
        typer.Option(
            "--journalled-settings", help="Use the settings that the journal recorded for each period."
        ),
    ] = False,
    campaign_fit: Annotated[
        bool,
        typer.Option(
            "--campaign-fit", help="Do the planar fit over the whole journal, as is done for data files."
        ),
    ] = False,
    curves: Annotated[
        bool,
        typer.Option("--curves", help="Keep spectra and lag curves for `serve`, in NAME.curves.zip."),
    ] = False,
) -> None:
    """Compute fluxes from raw files or a journal. It touches neither the live database nor any port.

    It ends with a line on each cross-check that kept failing, with the likely cause.

    After an interruption, run the same command again to resume. Exit status 1 means that some input was
    skipped.

    Example: towerflux process station.toml raw/ -o fluxes.csv --jobs 4
    """
    keep_free_memory()
    station, span = load(station_file), span_of(start, end)
    if not station.fluxes and not station.biomet:
        raise InputError(f"{station_file}: there is no flux block; add a table such as [fluxes.ec]")
    _check_targets(output, report, [station_file, *inputs])
    if journalled_settings and campaign_fit:
        raise InputError("--journalled-settings gives the live numbers; leave it out to use --campaign-fit")
    plots = curves or report is not None
    processing = open_processing(
        station, inputs, span, jobs=jobs, journalled_settings=journalled_settings, with_curves=plots
    )
    if journalled_settings and not processing.journal:
        raise InputError("--journalled-settings needs a journal; for data files, use [[changes]]")
    work, periods = processing.work, processing.periods
    curve_file = _curve_file(output, form) if curves else None
    _print_notes(processing, None if journalled_settings else station_file)
    problems = work.recording.take_problems()
    choices = [station.document, periods[0], periods[-1], report, journalled_settings, campaign_fit, curves]
    checkpoint = Checkpoint(output, fingerprint(choices, inputs))

    def computed() -> Iterator[Result]:  # only once the format has accepted the station and the output
        executor_for = partial(_executor, jobs=jobs, scheduler=scheduler)
        fitted, planes = processing.with_planes(campaign_fit, executor_for)
        if planes:
            print(*planes, sep="\n", file=sys.stderr)
        with closing(executor_for(fitted.work)) as executor:
            _compute(fitted, executor, checkpoint)
        yield from checkpoint.results()

    events = processing.journal.chronology.events if processing.journal else ()
    provenance = partial(Provenance, "process", events=events, journalled=journalled_settings)
    described = replace(work.engine.station, metadata=station.metadata)  # not that of a journalled file
    written = write_results(output, form, described, work.engine.variables, computed(), provenance)
    _write_plots(curve_file, report, work.engine, checkpoint)
    failures = list(summary_lines(station, checkpoint.results()))
    checkpoint.path.unlink()
    problems = list(dict.fromkeys([*problems, *checkpoint.problems]))
    print(*problems, *failures, written, sep="\n", file=sys.stderr)
    if problems:
        raise typer.Exit(1)


def _check_targets(output: Path, report: Path | None, inputs: Sequence[Path]) -> None:
    for target in filter(None, (output, report)):
        if target.is_file() and any(_is_same(target, path) for path in inputs):
            raise InputError(f"{target} is an input; give another file to write")
    if report and report.is_dir():
        raise InputError(f"{report} is a folder; give a file after --report")
    if report and _is_same(report, output):
        raise InputError(f"{report} would be both the table and the report; give another file after --report")


def _is_same(first: Path, second: Path) -> bool:
    return (
        first.samefile(second) if first.exists() and second.exists() else first.resolve() == second.resolve()
    )


def _print_notes(processing: Processing, station_file: Path | None) -> None:
    """`station_file` is the one that is applied to all periods, if one is."""
    if processing.lacks_events:
        print(NO_EVENTS, file=sys.stderr)
    differences = processing.differences() if station_file else []
    for difference in differences:
        print(f"differs from the journal's settings: {difference}", file=sys.stderr)
    if differences:
        print(
            f"{station_file} is applied to all periods. If the tower itself changed, compute each period as "
            "it was set up then with --journalled-settings, or date the change with [[changes]].",
            file=sys.stderr,
        )


def _executor(work: Work, jobs: int, scheduler: str | None) -> Executor:
    if scheduler:
        return DaskExecutor(work, scheduler)
    if jobs > 1:
        from daq.batch.jobs import ProcessExecutor  # loads multiprocessing

        return ProcessExecutor(work, jobs)
    return SerialExecutor(work)


def _compute(processing: Processing, executor: Executor, checkpoint: Checkpoint) -> None:
    if checkpoint.count:
        print(f"going on after the {checkpoint.count} periods that were done", file=sys.stderr)
    finished: Iterable[Finished] = processing.compute(executor, checkpoint.count, checkpoint.dependencies())
    with ExitStack() as stack:
        if sys.stderr.isatty():
            bar, total = stack.enter_context(progress_bar()), len(processing.periods)
            finished = bar.track(finished, total, completed=checkpoint.count, description="Periods")
        try:
            checkpoint.extend(finished, executor.problems)
        except BrokenProcessPool:
            raise InputError(
                "a job was killed, perhaps for lack of memory; to go on, run again with fewer --jobs"
            ) from None


def _curve_file(output: Path, form: Format | None) -> Path:
    if form in (Format.AMERIFLUX, Format.EDDYPRO) or (output.exists() and not output.is_file()):
        raise InputError("--curves goes with a table that `serve` reads; write a CSV, Parquet or NetCDF file")
    return curve_path(output)


def _write_plots(
    curve_file: Path | None, report: Path | None, engine: Engine, checkpoint: Checkpoint
) -> None:
    if curve_file:
        write_curves(curve_file, engine.station.site.id, checkpoint.results())
    if report:
        from daq.web.report import write_report  # loads the web server's libraries

        write_report(report, engine.station, engine.variables, checkpoint.results())
