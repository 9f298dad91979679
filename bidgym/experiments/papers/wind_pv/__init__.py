"""The case study of Sánchez de la Nieta et al.: coordinated offers of wind and PV."""
