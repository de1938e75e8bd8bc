"""Each kind's `place(draft)`. A kind with no module here gets its template alone."""
