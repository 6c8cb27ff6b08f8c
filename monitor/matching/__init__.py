"""The incremental matcher, fusion of tiers and calibration."""
