"""Find, read, download or simulate a cohort: recordings and participants."""
