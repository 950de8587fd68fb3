"""The diagnosis and care cascade, by the method of the Kirby Institute's annual surveillance reports."""
