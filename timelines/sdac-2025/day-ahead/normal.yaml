# Preliminary results are now awaited too.
amends: true

procedures:
  preliminary:
    source: SDAC Fallback Manual 1.3, as summarised
    awaits: results.preliminary
    normal_time: preliminary_normal
    missed_if: {not: preliminary_results}
    then: backup
