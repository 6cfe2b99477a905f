"""The mathematics: arrays in, arrays out. docs/method.md derives it."""
