"""How hard the slowest tests try. The suite has ten minutes, and a thorough run may take longer."""

import os

IS_THOROUGH = bool(os.environ.get("WITHPROFITS_THOROUGH"))


def trials(usual):
    """How many random cases to try."""
    return 4 * usual if IS_THOROUGH else usual
