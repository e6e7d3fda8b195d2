"""A geometry test set or microscope, reached through the image files that it saves."""

from pathlib import Path

from drivers.driver import Driver, DriverOptions, Identity
from drivers.errors import NeedsAttention

SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".jpg", ".jpeg")

Listing = dict[Path, tuple[int, int]]  # each image's time of change and size


class ImageFolder(Driver):
    """It sends no command. The operator takes the images with the set's own software."""

    model = "image-folder"
    kind = "camera"
    description = "Geometry test set that saves its images into a folder"
    has_link = False

    class Options(DriverOptions):
        folder: str
        """The full path of the folder into which the test set saves its images."""

    @property
    def folder(self) -> Path:
        return Path(self.options.folder)

    def connect(self) -> Identity:
        found = "" if self.folder.is_dir() else " (not found)"
        return Identity("image folder", "", "", f"images in {self.options.folder}{found}")

    def listing(self, place: Path) -> Listing:
        """The images in a folder, oldest first, or the one image that `place` is."""
        try:
            if not place.exists():
                return {}
            files = place.iterdir() if place.is_dir() else [place]
            found = {
                path: (status.st_mtime_ns, status.st_size)
                for path in files
                if path.suffix.lower() in SUFFIXES and not path.name.startswith(".")
                if path.is_file() and (status := path.stat())
            }
        except OSError as error:
            raise NeedsAttention(f"{self.name}: {place} cannot be read: {error}.") from error
        return dict(sorted(found.items(), key=lambda each: (each[1][0], each[0])))
