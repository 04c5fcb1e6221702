"""The desk: a local web application on which a schedule is edited, judged and mended."""
