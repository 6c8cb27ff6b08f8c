"""Sources of sound, reconnecting, downmix and the segmenter."""
