"""The rolling factor-transducer index and look-back search."""
