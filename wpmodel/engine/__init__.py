"""The projection of a fund. Start reading at ``Office.step`` in ``office.py``."""
