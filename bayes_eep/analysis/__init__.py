"""A whole analysis as data: its flags and TOML form, running it, and the files that it leaves."""
