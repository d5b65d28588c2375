"""The core's calls to neighbours, as HTTP. Each module here that has an `API` is taken up."""
