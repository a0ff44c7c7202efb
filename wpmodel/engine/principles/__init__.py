"""A fund's published principles at work: payouts, charges, the ladder and distributions."""
