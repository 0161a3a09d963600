"""Results for people: the HTML report, the workbook and the figure."""
