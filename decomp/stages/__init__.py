"""Problems with scenarios, which share some decisions."""
