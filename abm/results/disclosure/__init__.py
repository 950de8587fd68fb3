"""Results as they may be passed on. The report and the workbook are made from these alone."""
