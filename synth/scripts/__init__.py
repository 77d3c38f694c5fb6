"""Commands that build something: the catalogue, the sample cores, a layout, a model or a table of benchmarks."""
