"""The one set of interval methods: pure functions of draws that know no statistic."""
