"""Why an analysis gives no result."""


class AnalysisError(Exception):
    """The data cannot support a result. The message names the cause and the remedy."""
