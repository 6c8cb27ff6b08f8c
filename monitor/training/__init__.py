"""Corpora and the fitting of packs: the only place that imports torch."""
