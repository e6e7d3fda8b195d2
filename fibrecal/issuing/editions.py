"""Evaluates a journal's readings, and writes the results into it as they are issued."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from fibrecal.evaluation.sections import evaluate_run
from fibrecal.issuing.run_conditions import circumstances_of, with_identity
from fibrecal.runs import Run
from fibrecal.store.issued import Circumstances, Section, stored
from fibrecal.store.job_details import Lab, Paperwork
from fibrecal.store.numbers import holder_of, refuse_if_used
from procedures.results import Result, conformity
from sequencer.journal import Journal


def check_paperwork(papers: Sequence[Paperwork], folder: Path, *, simulated: bool) -> None:
    """Of each device, before a run is begun. A rehearsal may bear a number that is used."""
    for paperwork in papers:
        if not simulated:
            refuse_if_used(paperwork.number, folder)
        paperwork.refuse_early_recalibration(paperwork.calibrated or date.today())


def issue(journal: Journal, now: float) -> None:
    """Appends the results and the certificate's first edition, in one commit."""
    run = Run(journal.folder)
    sections, used = evaluate_run(run, run.bench, run.day)
    around = circumstances_of(run, [each.evaluation for each in sections], used, run.day)
    lab = run.bench.settings.lab if run.bench else Lab()
    particulars = {**with_identity(run, around), "lab": lab.model_dump(mode="json")}
    edition = edition_of(run, particulars, sections, around, now)
    if not edition["simulated"] and holder_of(run.number, run.folder, simulated=False):
        # Another run took the number meanwhile. The readings are kept, as a draft.
        particulars["certificate"] = {**particulars["certificate"], "number": None}
        edition = edition_of(run, particulars, sections, around, now)
    with journal.together():
        if lab.accreditation_mark:
            journal.append(now, "mark", "accreditation", {}, lab.accreditation_mark.content)
        journal.append(now, "results", "issued", stored(sections, around))
        journal.append(now, "certificate", "first", edition, lab.logo.content if lab.logo else None)


def edition_of(
    run: Run,
    particulars: Mapping[str, Any],
    sections: Sequence[Section],
    around: Circumstances,
    now: float,
) -> dict[str, Any]:
    results = [result for section in sections for result in section.evaluation.results]
    return {
        "particulars": particulars,
        "day": date.fromtimestamp(now).isoformat(),
        "missing": list(_missing(particulars, results, around, live=run.header["live"])),
        "verdict": conformity(section.evaluation for section in sections),
        "simulated": run.header["simulated"]
        or around.simulated
        or any(section.evaluation.simulated for section in sections),
        "bench": "bench",  # the role under which the journal holds the bench file in force
        "amendment": None,
    }


def _missing(
    particulars: Mapping[str, Any], results: Sequence[Result], around: Circumstances, *, live: bool
) -> Iterator[str]:
    """The keys that ISO/IEC 17025, 7.8.2.1 and 7.8.4.1, still asks for."""
    is_batch = all(result.item for result in results) and not around.tested
    required = {
        "lab.name": True,
        "lab.address": True,
        "customer": True,
        "customer_contact": True,
        "device.description": True,
        "device.serial": not is_batch,  # the items of a batch carry their own names
        "certificate.calibrated": not live,
        "certificate.environment": "temperature_c" not in around.ambient,
        "certificate.traceability": not any(each.certificate for each in around.equipment),
        "certificate.number": True,
        "certificate.authorised_by": True,
    }
    for key, needed in required.items():
        table, _, name = key.rpartition(".")
        if needed and not (particulars[table] if table else particulars)[name]:
            yield key
