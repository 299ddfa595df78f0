from smartint_jupyter.prediction.matrices import entries_of

__all__ = ["entries_of"]
