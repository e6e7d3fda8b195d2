"""One module per benchmark, each with `measure(scratch_folder)`."""
