"""What the command's exit codes mean."""

FAILED, BAD_USAGE, BAD_VERDICT, INTERRUPTED = 1, 2, 3, 130
IN_WORDS = (
    "0 on success, 1 for a bad file or a failed run, 2 for bad usage, 3 for a verdict that --fail-on names, "
    "and 130 when interrupted."
)
