"""What each algorithm does when it runs. These modules are imported only then."""
