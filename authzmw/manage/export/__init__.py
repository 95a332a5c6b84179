"""The whole chain as one plain Subversion file.

Each section of that file gives each person the least that the chain could give them on a path which it decides.
Where that is not all, a notice names the rule. So nothing here has to be exact in order to be safe.
"""

from authzmw.manage.export.whole import Export, Order, export_of, order_in, refresh

__all__ = ["Export", "Order", "export_of", "order_in", "refresh"]
