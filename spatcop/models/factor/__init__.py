"""Factor copulas for replicated data (Krupskii, Huser and Genton 2018)."""
