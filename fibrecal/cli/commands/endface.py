"""Fibre geometry from an image."""

from pathlib import Path
from typing import Annotated

import typer

from fibrecal.cli import options


def endface(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="PNG, TIFF, BMP or JPEG.")],
    pixel_size: Annotated[
        str | None, typer.Option(metavar="SIZE", help='At the fibre, such as "0.2 um".')
    ] = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="RUN", help="A geometry-calibration to scale by instead.")
    ] = None,
    pixel_height: Annotated[
        str | None, typer.Option(metavar="SIZE", help="If the pixels are not quite square.")
    ] = None,
    nominal_diameter: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Tells the cladding from other discs.")
    ] = None,
    edge: Annotated[
        str | None, typer.Option(metavar="LEVEL", help='The edge threshold; "50 %" by default.')
    ] = None,
    rejection: Annotated[
        float | None, typer.Option(metavar="N", help="In standard deviations; 3.5 by default.")
    ] = None,
    overlay: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="By default IMAGE-overlay.png, in the current folder."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Measure a fibre's diameter, non-circularity and concentricity in an image."""
    from fibrecal import results_json
    from fibrecal.cli.results import console, table
    from fibrecal.tools.endface import measure_endface

    found = measure_endface(
        image,
        pixel_size,
        calibration=calibration,
        pixel_height=pixel_height,
        nominal_diameter=nominal_diameter,
        edge=edge,
        rejection=rejection,
    )
    overlay = overlay or Path(f"{image.stem}-overlay.png")
    found.write_overlay(overlay)
    if as_json:
        document = results_json.document(found.results, simulated=found.simulated)
        more = {"rejected": found.rejected, "state": found.state, "notes": found.notes}
        print(results_json.dumps({**document, **more, "overlay": str(overlay)}))
        return
    out = console()
    if found.simulated:
        out.print("SIMULATED: the image or the calibration is not real.", style="bold yellow")
    out.print(table(found.results))
    rejected = f"{found.rejected:.0%} of the edge was rejected."
    for line in (rejected, *found.notes, f"Overlay: {overlay}"):
        out.print(line, soft_wrap=True)


COMMANDS = [endface]
