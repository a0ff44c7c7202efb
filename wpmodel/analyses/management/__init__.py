"""How a fund that is run by its principles turns out, and the fit of its realistic estate."""
