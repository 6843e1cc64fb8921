"""A reader for each family of formats, which describes the rows of files as a `RawTable`."""
