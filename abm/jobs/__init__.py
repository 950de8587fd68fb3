"""What plhiv can do with a study, a folder each."""
