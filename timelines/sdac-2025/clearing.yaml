amends: true

deadlines: {bilateral: null}
