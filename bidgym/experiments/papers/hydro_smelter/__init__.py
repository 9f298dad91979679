"""The case study of Yang et al.: wind and PV beside a cascade and smelters."""
