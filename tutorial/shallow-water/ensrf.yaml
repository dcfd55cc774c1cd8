method: { name: ensrf, forget: 0.98 }
