"""The file of saved counts: its layout, its writer and its reader."""
