"""From a current scan to the calculated field: the steps that two campaign kinds share."""
