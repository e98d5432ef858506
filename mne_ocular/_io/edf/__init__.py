"""EDF and EDF+ (Kemp & Olivan 2003), and BDF, which is the same with 24 bits to a sample."""
