"""Tools that look at launches: their code, what the compiler did, and how backends differ."""
