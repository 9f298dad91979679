"""The case study of Quan et al.: an alliance of wind and hydro."""
