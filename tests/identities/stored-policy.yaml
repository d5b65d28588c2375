# In force when release 8c5d553 wrote stored.sql.
version: 1
allowances:
  data: {volume: 100 MB, reset: never}
plans:
  barred: {allow: false}
subscribers:
  - {supi: imsi-001010000000002, plan: barred}
defaults: {allowance: data}
