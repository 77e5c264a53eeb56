"""The `gmppid` command's entry. It imports nothing slow before it can catch a Ctrl-C."""

import os
import sys

from gmppid.cli.failure import report_failure
from gmppid.errors import ERROR_PREFIX, GmppidError, printable

INTERRUPTED = 130


def main() -> None:
    # No matrix here is large, and a pool of spinning BLAS threads would compete with the tick.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from gmppid.cli.app import app

        app(prog_name="gmppid")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except (GmppidError, OSError) as error:
        print(ERROR_PREFIX + printable(str(error)), file=sys.stderr)
        report_failure(str(error))
        sys.exit(error.exit_status if isinstance(error, GmppidError) else 1)
