"""The bit-exact model, from which every reported error comes."""
