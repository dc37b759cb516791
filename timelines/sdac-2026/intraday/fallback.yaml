amends: true

steps:
  - {name: cancel_for_missing_book, send: {value: IDA_JOINT_07, per: hupx}, variant: null}
