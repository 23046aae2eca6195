"""Many jobs side by side, each in a process where its failure costs no other."""
