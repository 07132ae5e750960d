"""From rows to an estimate: gate, scaling, window, SIFt-RLS and limits."""
