"""What every study works with: settings, cases, saved measurements and records."""
