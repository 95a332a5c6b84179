"""Who gains and who loses which right where.

`policyfile` and `svnfile` find where one file's own answers shift, with a place to try each shift.
`compare` then asks the two whole chains there. What can be neither shown nor ruled out is reported as undecided.
"""

from authzmw.audit.diff.compare import compare_chains, compare_sites
from authzmw.audit.diff.result import Change, Difference, Undecided

__all__ = ["Change", "Difference", "Undecided", "compare_chains", "compare_sites"]
