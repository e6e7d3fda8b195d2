"""Turns results into a certificate's entry in the journal, and checks it later."""
